"""The findings about a fit's draws and states. Nothing here changes a draw."""
