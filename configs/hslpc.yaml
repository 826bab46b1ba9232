# Hierarchical subband LP cepstrum (6,3,3), 12 values, at any sample rate
method: hslpc
