"""Features computed from EEG, and the HDF5 store that caches them.

Start with `extraction.extract`, which reads a recording through `waveforms.Waveforms` and passes
it to an `extractor.Extractor`: `lfcc`, `bands`, `seizure_features` or `samples`. Training reads
the results from `store.FeatureStore`.
"""
