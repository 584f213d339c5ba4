"""Switches and beamformers, which select a channel."""
