# Before you submit, name the authors, the licence and where the image can be pulled.
title: "forest"
short_title: "forest"
image: "localhost/forest:1"
authors: "szcorpus"
license: "MIT"
abstract: "A random forest on hand-made features, after Pale et al. (2023), section 3.2. It was trained on synthetic data."
version: "0.1.0"
datasets: ["tiny"]
