# @package _global_
# The 26 features alone, then with each of the 16 extra ones.
defaults:
  - override /model: hmm
  - override /data: simulated_events

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      features.extra: null,iemg,mav,mmav,ssi,var,rms,v3,log,wl,aac,dasdv,mfl,myop,wamp,ttp,mdf
