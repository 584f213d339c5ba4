"""Plans, runs and stores scans."""
