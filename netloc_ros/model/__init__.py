"""The plain data that every layer shares: site, measurements, estimates."""
