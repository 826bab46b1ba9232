# Matsumoto 1998: the baseline MFCC at 12 kHz, 28 values
# The paper has one filter more than cepstra. It describes them no further, so they are HTK's.
method: mfcc
sample_rate: 12000
frame_ms: 20
preemphasis: 0.95
num_filters: 15
num_ceps: 14
deltas: 1
