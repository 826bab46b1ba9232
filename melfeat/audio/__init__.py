"""Decoding audio files into blocks of samples, with one module for each container."""
