"""The Markov chain that draws paths on a plane. It knows nothing of files or of the Earth."""
