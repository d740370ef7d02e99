id: mimopilot_recording_sink
label: Recording Sink
category: '[MIMO Pilots]/4. Recording'
flags: [python]

parameters:
- id: file
  label: File
  dtype: file_save
  default: recording.sigmf-meta
- id: antennas
  label: Antennas
  dtype: int
  default: '2'
- id: sample_rate
  label: Sample Rate (Hz)
  dtype: real
  default: '0'
  hide: part

inputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }
- id: feedback
  domain: message
  optional: true

asserts:
- ${ 1 <= antennas <= 128 }
- ${ sample_rate >= 0 }

templates:
  imports: from gnuradio import mimopilot
  make: mimopilot.recording_sink(${file}, antennas=${antennas}, sample_rate=(${sample_rate}) or None)

documentation: |-
  Records a radio's samples as SigMF, with the feedback that a replay needs to decode them.

  Connect the inputs to what the Receiver reads, and feedback to the Receiver's feedback. A
  Recording Source then plays the recording into any Receiver for the same link.

  No file is ever replaced: if the name is taken, -2, -3 and so on is added. A full disk ends the
  recording, which stays valid, and the flowgraph runs on.

  With a Sample Rate of 0, the metadata takes the rate from the radio's first rx_rate tag.

file_format: 1
