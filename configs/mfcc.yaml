# HTK's MFCC from 26 filters, 12 values, at any sample rate
method: mfcc
num_filters: 26
