# HTK's PLP from 26 filters, 12 values, at any sample rate
method: plp
num_filters: 26
use_power: true
