# What `dvc repro` builds. After an edit of this file, or of a file that it names, it reruns only
# what the edit touches. `enabled: false` turns any entry off, other than a dataset.

# The open datasets to fetch into data/raw/<name>, from PhysioNet's mirror or else from PhysioNet.
# `subjects: [chb01, chb02]` takes only those, and `base_url` names another server.
downloads: {}

# The datasets that you have. To use real data, point `source` at its folder and delete the
# datasets that you lack. A dataset may also set `kind`, if its name is not one of these four,
# and any flag of `szcorpus ingest`, as `marks: {EEG onset: start}` or `type_column: value`.
# `source: null` keeps a dataset as `dvc pull` gave it.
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
  seed: 0
  subjects: 4
  minutes: 6

ingest:
  labels: corrected       # or published: Siena's two mistimed seizures as SzCORE released them
  rate: 256               # Hz
  montage: auto           # or average, bipolar, source
  min_channels: 15        # a file with fewer electrodes or pairs is refused
  average_missing: false  # true averages missing electrodes in as zeros, as epilepsy2bids does
  unit: null              # the unit of channels that state none; null assumes µV and warns
  first_run: null         # the first BIDS run number; null is as published
  extra_channels: []      # more channels to keep after the standard ones, as [A1, A2, ECG]
  unmarked: seizure-free  # or unlabelled: what a file without any labels is
  skip_bad: false         # true goes on when some files are refused

# Filtered copies of the signals. Each is made for each dataset, unless `only: [tuh]` limits it. To
# list one, replace {} with entries like this, which take the flags of `szcorpus preprocess`:
#   clean: {rate: 200, band: [0.1, 75], notch: mains}
# A baseline reads one with `signal: clean`.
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
# names your own, and `seed` and any parameter of the model may be set. On a split with validation,
# `tune: true` chooses the event settings that you do not set, for F1 or within `fp_per_day`.
# `depends_on: [weights/]` lists files that your model reads, if its code does not name them.
baselines:
  line-length:
    ratio: 2             # the rise over the background that counts as a seizure
  forest:
    trees: 100
    background_ratio: 3  # background windows to train on, for each seizure window
  transformer:
    enabled: false       # true needs PyTorch: pip install torch==2.13.0
    samples: 4000        # windows to train on in each fold; real data wants far more
  # SzCORE's own three need the extra "baselines": pip install numba xgboost-cpu
  # gotman: {}
  # azc-forest: {}
  # xgboost: {}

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
# other_types, type_column and threshold; and for probabilities, rate and tune.
runs: {}

# A challenge's entries. Each is the file submissions/<name>.yaml, and runs on each dataset. To list
# some, replace {} with lines like these. An entry may also set any key of `runner`, and `command`.
#   team-a: {}
#   team-b: {gpu: true}
submissions: {}

runner:
  only: null            # or some of the datasets, as [siena]
  split: null           # or one of the splits, to run and score only its tests
  cpus: 10              # for each container
  memory_gb: 40
  minutes_per_hour: 15  # the time limit for each hour of EEG
  gpu: false
  jobs: 1               # recordings at a time

# A Dask scheduler's address, for ingest, preprocessing, baselines and exports.
scheduler: null

scoring:
  methods: [event, sample]  # and ovlp, epch, taes, dpal, atwv; or all
  grid: floor               # or majority, none
  sample_rate: 1            # Hz
  merge_gap: 90             # s
  max_duration: 300         # s
  tolerance_before: 30      # s
  tolerance_after: 60       # s
  min_overlap: 0            # share of the widened seizure
  epoch: 0.25               # s, for epch
  beta: 999.9               # for atwv
  atwv_tolerance: 0         # s
  duration_tolerance: 0     # s that a hypothesis may differ from its recording
  pooled: null              # true sums all subjects, false averages them; null is each method's own
  strict: false             # true fails where files, rows or events would be ignored or cut

# Each is written for each dataset, to data/export/<name>/<dataset>. An entry may also set only,
# blind, cut_minutes, other_events, split and fold. `exports: {}` writes none.
exports:
  bids:
    format: bids  # or edf, tsv, csv_bi

# The leaderboard in data/site.
site:
  ranking: f1     # or neureka, which needs the method taes
  private: false  # true leaves out all EEG, names and details of recordings
  plots: 2        # EEG plots of each run's worst misses, and as many of its false alarms
  band: [0.5, 70] # the filter of those plots, in Hz; null shows the EEG as stored
  notch: mains    # or a frequency, or null
