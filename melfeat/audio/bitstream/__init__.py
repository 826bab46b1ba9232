"""Reading the LSFs of an AMR stream without decoding its speech."""
