"""Pictures of EEG, timelines, runs and studies."""
