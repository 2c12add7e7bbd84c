"""The native layouts. Each module lists recordings and events, and never touches a signal."""

from szcorpus.ingest.datasets import chbmit, seizeit, siena, tuh

DATASETS = {
    "chbmit": chbmit.DATASET,
    "siena": siena.DATASET,
    "tuh": tuh.DATASET,
    "seizeit": seizeit.DATASET,
}
