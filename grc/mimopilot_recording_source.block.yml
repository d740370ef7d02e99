id: mimopilot_recording_source
label: Recording Source
category: '[MIMO Pilots]/4. Recording'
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
- id: sample_format
  label: Raw Format
  dtype: enum
  default: fc32
  options: [fc32, sc16, sc8, cu8, fc64]
  option_labels: [Complex float32, Complex int16, Complex int8, Complex uint8, Complex float64]
  hide: part

outputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }

asserts:
- ${ 1 <= antennas <= 128 }

templates:
  imports: from gnuradio import mimopilot
  make: mimopilot.recording_source(${files}, interleaved=${antennas}, sample_format='${sample_format}')

documentation: |-
  Plays a multi-channel recording once, with one port per antenna, as a radio would give it.

  File is a SigMF recording, collection or archive, an array file, or raw samples with the antennas
  interleaved. Antennas must be the number that it holds. SigMF needs the Python package sigmf.

  The feedback and the radio's time tags that a Recording Sink kept come back as tags. Connect a
  Receiver to the outputs, and it decodes an adaptive link as the live one did.

  Raw Format applies to raw files only. A File Sink writes complex float32, and UHD's
  rx_samples_to_file complex int16 by default. Integers are scaled so that full scale is 1.

file_format: 1
