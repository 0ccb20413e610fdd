# Made from a Spectrum file by `hivflow init --from`. You can edit it: an update from a newer
# file keeps your edits. docs/spectrum.md explains the study.
extends: national
name: national
title: A national epidemic among adults aged 15-49
dimensions: {subpopulation: [Whole country]}
