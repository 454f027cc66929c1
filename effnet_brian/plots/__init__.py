"""Figures of a trial, of repeated trials and of a sweep."""
