# Mel-LPC cepstrum, 12 values, at any sample rate
method: mlpc
