"""HTTP adapters over the emulator: REST, UM-Bridge and the Open Inference Protocol."""
