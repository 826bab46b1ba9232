# MFCC_0_D_A as most HTK recipes have it, 39 values
method: mfcc
num_filters: 26
lifter: 22
c0: true
deltas: 2
