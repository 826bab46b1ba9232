"""Lists without named columns: HTK's, Kaldi's and failed.scp. `any_list` reads every kind."""
