# Kaldi's pitch, processed with its defaults: voicing, normalised log pitch and its delta
method: pitch
channel: 1
