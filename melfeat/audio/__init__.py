"""From an audio file to blocks of samples, with one module for each container."""
