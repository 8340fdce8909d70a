"""Stage 5: what must hold before a reading is believed."""
