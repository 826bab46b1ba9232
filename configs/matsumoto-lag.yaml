# Matsumoto 1998 with the lag window for female voices, 28 values
method: mlpc
sample_rate: 12000
frame_ms: 20
preemphasis: 0.95
alpha: 0.41
order: 14
num_ceps: 14
deltas: 1
lag_window: 140
