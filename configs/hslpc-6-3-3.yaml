# Chengalvarayan: HSLPC (6,3,3) at 8 kHz, 39 values
# The paper states no frame length or pre-emphasis, so these are the defaults.
method: hslpc
sample_rate: 8000
levels: [{order: 10, num_ceps: 6}, {order: 8, num_ceps: 3}]
energy: true
deltas: 2
