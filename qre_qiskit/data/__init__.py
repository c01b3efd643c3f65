"""The record of shots: settings, outcomes, calibration, and which shots are the same shots."""
