"""Serves metrics, probes, the API and the live page."""

from sambaten_consumer._http.access import Access as Access
from sambaten_consumer._http.app import Site as Site
from sambaten_consumer._http.server import listen as listen, serving as serving
from sambaten_consumer._http.shelf import Shelf as Shelf
