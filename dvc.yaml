# The pipeline. Edit params.yaml rather than this file: each stage reads its settings from there,
# so that no path or value passes through a shell.
stages:
  sample:
    desc: Generate synthetic raw data
    cmd: szcorpus stage sample
    params: [sample]
    outs:
      - data/sample:
          persist: true  # or DVC would delete what you put there

  download:
    foreach: ${downloads}
    do:
      desc: Fetch one dataset from PhysioNet
      cmd: szcorpus stage download "${key}"
      params: ["downloads.${key}"]
      outs:
        - data/raw/${key}:
            persist: true  # so that a rerun fetches only what is missing
            cache: false   # it can be fetched again, and the corpus is versioned

  folders:
    desc: Make the folders that later stages depend on, even if nothing is stored in them
    cmd: szcorpus stage folders
    outs: [data/corpus/splits/.keep, data/corpus/scores/.keep, data/signals/.keep]

  ingest:
    foreach: ${datasets}
    do:
      desc: Convert one dataset
      cmd: szcorpus stage ingest "${key}"
      params: [ingest, "datasets.${key}"]
      deps: ["${item.source}"]
      outs:
        - data/corpus/datasets/${key}:
            persist: true  # so that a rerun converts only what has changed
        # It changes whenever the dataset does. Later stages depend on it, since DVC would
        # otherwise walk all the dataset's files several times for each of them.
        - data/manifests/${key}.json

  preprocess:
    matrix:
      name: ${preprocess}
      dataset: ${datasets}
    desc: Make one preprocessed signal of one dataset
    cmd: szcorpus stage preprocess "${item.name}" "${item.dataset}"
    params: ["preprocess.${item.name}"]
    deps: ["data/manifests/${item.dataset}.json"]
    outs:
      - data/corpus/preprocessed/${item.name}/${item.dataset}:
          persist: true  # so that a rerun makes only what has changed
      - data/signals/${item.name}/${item.dataset}.json

  signals:
    desc: Note which preprocessed signals each baseline reads, so that others do not rerun it
    cmd: szcorpus stage signals
    params: [baselines, preprocess]
    deps: [data/signals]
    outs: [data/signals-read]

  split:
    matrix:
      dataset: ${datasets}
      split: ${splits}
    desc: Make one split of one dataset
    cmd: szcorpus stage split "${item.dataset}" "${item.split}"
    params: [datasets, "splits.${item.split}"]
    deps: [data/manifests]  # all of them, as a cross split trains on the others
    outs: ["data/corpus/splits/${item.dataset}-${item.split}"]

  baseline:
    matrix:
      model: ${baselines}
      dataset: ${datasets}
      split: ${splits}
    desc: Run one baseline on one split
    cmd: szcorpus stage baseline "${item.model}" "${item.dataset}" "${item.split}"
    params: ["baselines.${item.model}"]
    deps:
      - data/manifests/${item.dataset}.json
      - data/corpus/splits/${item.dataset}-${item.split}
      - data/signals-read/${item.model}.json
    outs: ["data/corpus/runs/${item.model}_${item.dataset}-${item.split}"]

  score:
    matrix:
      model: ${baselines}
      dataset: ${datasets}
      split: ${splits}
    desc: Score one baseline's run
    cmd: szcorpus stage score "${item.model}_${item.dataset}-${item.split}"
    params: [scoring]
    deps:
      - data/manifests/${item.dataset}.json
      - data/corpus/splits/${item.dataset}-${item.split}
      - data/corpus/runs/${item.model}_${item.dataset}-${item.split}
    outs: ["data/corpus/scores/${item.model}_${item.dataset}-${item.split}"]

  cross-train:
    matrix:
      model: ${cross}
      training: ${datasets}
    desc: Fit one model on one dataset, and predict on each of the others
    cmd: szcorpus stage cross-train "${item.model}" "${item.training}"
    params: [datasets, "cross.${item.model}"]
    deps: [data/manifests, data/signals]
    outs:
      - data/corpus/splits/${item.model}_from-${item.training}
      - data/cross/${item.model}/${item.training}

  cross-test:
    matrix:
      model: ${cross}
      training: ${datasets}
      dataset: ${datasets}
    desc: Store and score those predictions on one dataset
    cmd: szcorpus stage cross-test "${item.model}" "${item.training}" "${item.dataset}"
    params: [scoring, "cross.${item.model}"]
    deps:
      - data/manifests/${item.dataset}.json
      - data/corpus/splits/${item.model}_from-${item.training}
      - data/cross/${item.model}/${item.training}
    outs:
      - data/corpus/runs/${item.model}_${item.dataset}_from-${item.training}
      - data/corpus/scores/${item.model}_${item.dataset}_from-${item.training}

  train:
    foreach: ${models}
    do:
      desc: Fit one model on whole datasets, and keep it
      cmd: szcorpus stage train "${key}"
      params: [datasets, "models.${key}"]
      deps: [data/manifests, data/signals]
      outs:
        - data/models/${key}:
            persist: true  # or DVC would delete what you put there

  run:
    foreach: ${runs}
    do:
      desc: Store and score a detector's output
      cmd: szcorpus stage run "${key}"
      params: [scoring, "runs.${key}"]
      deps:
        - ${item.path}
        - data/manifests/${item.dataset}.json
        - data/corpus/splits
      outs:
        - data/corpus/runs/${key}
        - data/corpus/scores/${key}

  terms:
    foreach: ${submissions}
    do:
      desc: Note one submission's limits and tests, so that no other change reruns it
      cmd: szcorpus stage terms "${key}"
      params: [datasets, runner, "submissions.${key}"]
      deps: [data/corpus/splits]
      outs: ["data/terms/${key}"]

  submission:
    matrix:
      entry: ${submissions}
      dataset: ${datasets}
    desc: Run one submission on one dataset
    cmd: szcorpus stage submission "${item.entry}" "${item.dataset}"
    deps:
      - submissions/${item.entry}.yaml
      - data/manifests/${item.dataset}.json
      - data/terms/${item.entry}/${item.dataset}.json
    outs: ["data/corpus/runs/${item.entry}_${item.dataset}"]

  score-submission:
    matrix:
      entry: ${submissions}
      dataset: ${datasets}
    desc: Score that run
    cmd: szcorpus stage score "${item.entry}_${item.dataset}"
    params: [scoring]
    deps:
      - data/manifests/${item.dataset}.json
      - data/corpus/runs/${item.entry}_${item.dataset}
    outs: ["data/corpus/scores/${item.entry}_${item.dataset}"]

  export:
    matrix:
      name: ${exports}
      dataset: ${datasets}
    desc: Export one dataset
    cmd: szcorpus stage export "${item.name}" "${item.dataset}"
    params: ["exports.${item.name}"]
    deps:
      - data/manifests/${item.dataset}.json
      - data/corpus/splits
    outs:
      - data/export/${item.name}/${item.dataset}:
          persist: true  # so that a rerun writes only what has changed
          cache: false   # the corpus is versioned, and gives the same export again

  leaderboard:
    desc: Rank the runs that params.yaml lists, and write the site
    cmd: szcorpus stage leaderboard
    params: [datasets, splits, baselines, cross, runs, submissions, site]
    deps: [data/manifests, data/corpus/scores]
    outs:
      - data/site:
          persist: true  # or DVC would delete what you put there
      - data/results/leaderboard.csv
      - data/results/subjects.csv
    metrics: [data/results/metrics.json]

plots:
  - data/results/subjects.csv:
      template: scatter
      x: fp_per_day
      y: sensitivity
      title: Event scoring, a point per run and subject
