# Alatwi, So and Paliwal: the SPS-LP line spectrum for a speech coder, 10 values
method: lsf
predictor: sps
sample_rate: 8000
preemphasis: 0
order: 10
