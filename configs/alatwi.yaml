# Alatwi, So and Paliwal: SPS-LPCC at 8 kHz, 36 values
# The paper states no frame length, so this is the default.
method: sps-lpcc
sample_rate: 8000
preemphasis: 0
order: 12 # 10 where the coefficients come from the AMR coder
deltas: 2
