# What `dvc repro` builds. After an edit of this file, or of a file that it names, it reruns only
# what the edit touches. `enabled: false` turns any entry off, other than a dataset.

# The open datasets to fetch into data/raw/<name>.
# `subjects: [chb01, chb02]` takes only those, and `base_url` names another server.
downloads: {}

# The datasets that you have. To use real data, point `source` at its folder and delete the
# datasets that you lack. A dataset may also set `kind`, if its name is not one of these four,
# and any flag of `szcorpus ingest`, as `marks: {EEG onset: start}` or `type_column: value`.
# `source: null` keeps a dataset as `dvc pull` gave it.
# These keys of a dataset need no raw files:
#   corrections: corrections.csv  # the whole list of corrections to the source's labels
#   metadata: people.csv          # a spreadsheet with a row for each person
#   about: about.yaml             # its title, authors, licence, ethics and citation
#   withdraw: [p7]                # the people to remove for good
#   keep_missing: true            # keep the recordings whose files have left the source
# `pseudonyms: ../key.csv` gives people and recordings neutral names. That file stays out of git.
datasets:
  chbmit:
    source: data/sample/chbmit
  siena:
    source: data/sample/siena
  tuh:
    source: data/sample/tuh
  seizeit:
    source: data/sample/seizeit

# The synthetic data in data/sample. Only what a dataset reads is made.
sample:
  seed: 0                  # The same seed gives the same files.
  subjects: 4              # How many people each dataset has, with 3 recordings each.
  minutes: 6               # The length of each recording. Unit: minutes.

ingest:
  # Correct Siena's two mistimed seizures, or keep them as SzCORE published them. One of corrected,
  # published.
  labels: corrected
  rate: 256                # The sampling rate to store. Unit: Hz.
  # The montage to store. auto is the dataset's usual one; source keeps the file's channels. One of
  # auto, average, bipolar, source.
  montage: auto
  extra_channels: []       # More channels to keep after the standard ones, such as A1,A2,ECG.
  # Count missing electrodes as zeros in the average, as epilepsy2bids does.
  average_missing: false
  min_channels: 15         # Refuse a file with fewer electrodes or pairs.
  # The unit to assume when a channel states none, or a wrong one. One of nV, uV, mV, V. With null:
  # uV, with a warning.
  unit: null
  first_run: null          # The first BIDS run number. With null: as published.
  # How to treat a file that has no labels. One of seizure-free, unlabelled.
  unmarked: seizure-free
  skip_bad: false          # Succeed even if some files are refused.

# Filtered copies of the signals. Each is made for each dataset, unless `only: [tuh]` limits it. To
# list one, replace {} with entries like this, which take the flags of `szcorpus preprocess`:
#   clean: {rate: 200, band: [0.1, 75], notch: mains}
# A baseline reads one with `signal: clean`. With `causal: true`, its filters see only the past.
preprocess: {}

# Each is made for each dataset, as <dataset>-<name>. `only: [tuh]` limits one to some datasets.
splits:
  loso:
    scheme: loso
  # kfold: {scheme: kfold, folds: 4, validation: true}
  # personal: {scheme: tscv, initial_hours: 5, step_hours: 1}
  # pooled: {scheme: kfold, pool: [siena, tuh]}  # folds of both datasets' people together
  # cross: {scheme: cross}  # tests on each dataset, and trains on all the others together

# Each runs on each split. `only: [loso]` limits one to some splits, `model: package.module:Class`
# names your own, and `seed`, `causal` and any parameter of the model may be set. On a split with
# validation, `tune: true` chooses the event settings that you do not set, for F1 or `fp_per_day`.
# `depends_on: [weights/]` lists files that your model reads, if its code does not name them.
baselines:
  line-length:
    ratio: 2             # the rise over the background that counts as a seizure
  forest:
    trees: 100
    background_ratio: 3  # background windows to train on, for each seizure window
  # The transformer needs PyTorch: pip install torch==2.13.0
  # transformer: {samples: 4000}  # windows to train on in each fold; real data wants far more
  # SzCORE's own three need the extra "baselines": pip install numba xgboost-cpu
  # gotman: {}
  # azc-forest: {}
  # xgboost: {}

# Further seeds, such as [0, 1, 2]. Each baseline that trains runs once more for each of them, other
# than its own `seed`, which is 0 by default. data/results/over_seeds.csv then has their means.
seeds: []

# SzCORE's third scenario: each of these models is trained once on each dataset, and tested on each
# of the others. To list one, replace {} with entries like this, which take the same keys as a
# baseline, and `datasets` to use only some:
#   forest: {datasets: [chbmit, siena, tuh]}
cross: {}

# Models to keep in data/models/<name>, for `szcorpus detect` or a challenge. To list one, replace {}
# with entries like this, which take the same keys as a baseline:
#   forest: {datasets: [siena, tuh], tune: true}
models: {}

# Your own detectors' output. To list one, replace {} with entries like this:
#   my-model: {path: results/my-model, dataset: siena}
# Both keys are needed. An entry may also set algorithm, split, trained_on, channels, seizure_types,
# other_types, type_column, threshold, seed, parameters and causal; and for probabilities, rate and
# tune. The path may be a table of windows with the columns probability, fold and role.
runs: {}

# A challenge's entries. Each is the file submissions/<name>.yaml, and runs on each dataset. To list
# some, replace {} with lines like these. An entry may also set any key of `runner`, and `command`.
#   team-a: {}
#   team-b: {gpu: true}
submissions: {}

runner:
  only: null               # The datasets to run on, such as [siena]. null is all of them.
  cpus: 10                 # The cores for each container.
  memory_gb: 40            # The memory for each container. Unit: GB.
  minutes_per_hour: 15     # The time limit for each hour of EEG. Unit: minutes.
  gpu: false               # Give the container the GPUs.
  split: null              # Run and score only this split's tests.
  jobs: 1                  # How many recordings to run at a time.

# A Dask scheduler's address, for ingest, preprocessing, baselines and exports.
scheduler: null

scoring:
  # The scoring methods: event, sample, ovlp, epch, taes, dpal, atwv, seizeit2 or all.
  methods: [event, sample]
  # How times are rounded to samples. Used by event, sample. One of floor, majority, none.
  grid: floor
  sample_rate: 1           # The rate at which labels are sampled. Used by event, sample. Unit: Hz.
  merge_gap: 90            # Merge events that are less than this far apart. Used by event. Unit: s.
  max_duration: 300        # Split events that are longer than this. Used by event. Unit: s.
  tolerance_before: 30     # Accept a detection this long before a seizure. Used by event. Unit: s.
  tolerance_after: 60      # Accept a detection this long after a seizure. Used by event. Unit: s.
  # Detections must cover more than this share of a seizure with its tolerances. Used by event.
  min_overlap: 0
  epoch: 0.25              # The length of an epoch. Used by epch. Unit: s.
  beta: 999.9              # The weight of a false alarm. Used by atwv.
  atwv_tolerance: 0        # Widen each seizure by this much at both ends. Used by atwv. Unit: s.
  # How much a hypothesis's duration may differ from its recording's. Unit: s.
  duration_tolerance: 0
  # Whether to sum the counts of all subjects (pooled), or to average their rates. With null:
  # average for event and sample, sum for the others.
  pooled: null
  strict: false            # Fail if a file, row or event would be ignored or cut.

# Each is written for each dataset, to data/export/<name>/<dataset>. An entry may also set only,
# blind, cut_minutes, other_events, shift_dates, split and fold. `exports: {}` writes none.
exports:
  bids:
    format: bids  # or edf, tsv, csv_bi

# The leaderboard in data/site.
site:
  # What to rank by. neureka needs the method taes, and seizeit2 the method seizeit2. One of f1,
  # neureka, seizeit2.
  ranking: f1
  private: false           # Leave all EEG, names and details of recordings out of the site.
  plots: 2                 # Plot this many of each run's misses, and of its false alarms.
  band: [0.5, 70]          # Show the EEG filtered to this band, such as 0.5,70. Unit: Hz.
  notch: mains             # Remove these frequencies. `mains` is that of the power line. Unit: Hz.
  # Report the mean over seeds, in data/results/over_seeds.csv. With null: if `seeds` lists any.
  over_seeds: null
