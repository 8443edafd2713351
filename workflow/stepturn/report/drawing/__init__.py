"""What all figures share: colours, axes, layout and files."""
