# Islam et al. on Aurora-2: Mel-LPC at 8 kHz, 28 values
method: mlpc
sample_rate: 8000
frame_ms: 20
preemphasis: 0.95
alpha: 0.35
order: 12
num_ceps: 13
c0: true
deltas: 1
