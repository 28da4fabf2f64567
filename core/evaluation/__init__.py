"""How well models forecast: backtests, their scores, and totals against their parts."""
