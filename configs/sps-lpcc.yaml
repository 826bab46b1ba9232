# Smoothed-power-spectrum LP cepstrum, 12 values, at any sample rate
method: sps-lpcc
preemphasis: 0 # the paper mentions none
