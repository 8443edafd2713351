"""What report.html may show when it is sent alone, which is nothing that tells where."""
