# LP mel-cepstrum, 12 values, at any sample rate
method: lpmc
