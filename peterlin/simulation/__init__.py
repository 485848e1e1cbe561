"""The time loop, with what it observes and writes. Nothing here knows which scheme it drives."""
