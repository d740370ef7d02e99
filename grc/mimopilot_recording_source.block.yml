id: mimopilot_recording_source
label: Recording Source
category: '[MIMO Pilots]'
flags: [python]

parameters:
- id: files
  label: File
  dtype: file_open
  default: ''
- id: antennas
  label: Antennas
  dtype: int
  default: '2'

outputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }

asserts:
- ${ 1 <= antennas <= 128 }

templates:
  imports: from gnuradio import mimopilot
  make: mimopilot.recording_source(${files}, interleaved=${antennas})

documentation: |-
  Plays a multi-channel recording once, with one port per antenna, as a radio would give it.

  File is a SigMF recording or collection, an array file, or raw complex64 with the antennas
  interleaved. Antennas must be the number that it holds. SigMF needs the Python package sigmf.

file_format: 1
