"""Site files, tables, bags, message mapping and plots."""
