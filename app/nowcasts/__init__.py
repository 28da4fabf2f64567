"""Nowcasts from a stored model, their history over the vintages, and the news that moved them."""
