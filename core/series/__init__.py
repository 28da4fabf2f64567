"""Values on a time grid."""
