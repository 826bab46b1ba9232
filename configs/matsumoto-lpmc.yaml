# Matsumoto 1998: the baseline LPMC at 12 kHz, 28 values
method: lpmc
sample_rate: 12000
frame_ms: 20
preemphasis: 0.95
alpha: 0.41
order: 14
num_ceps: 14
deltas: 1
