"""Pictures of EEG, timelines and studies."""
