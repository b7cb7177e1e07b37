# Fitted by `simnuma target import` to four curves of Intel's Memory Latency Checker:
# github.com/bytedance/eurosys24-artifacts at 1cd95f375526, data/ddr5/log_{m,d7}_c16_w0_r0 and
# data/cxl/log_{m,d3}_c16_w0_r0. They are of two servers with two sockets of 48 cores; the source
# names no model. Its DDR5 curves are of one of eight nodes. Here a socket is one node, with four
# times that bandwidth. `--policy bind:2` runs a program from the CXL memory.
version: 2
name: xeon-2s-cxl
description: Two sockets of 48 cores with DDR5, and CXL memory on the first, measured
nodes: 3
node:
  cores: 48                       # as the source says
  threads_per_core: 2             # MLC ran on CPU 191
  clock: 2.1 GHz                  # assumed
  work_per_cycle: 1.404           # assumed: Golden Cove
  reorder_window: 512             # with the next three, from Intel's optimisation manual
  demand_misses: 16
  tlb_entries: 2048
  private_cache: 2 MiB
  cache_hit: 33 ns                # usual for that core
  misses_in_flight: 24            # assumed; enough for the bandwidths
  cache: 90 MiB                   # assumed: 1.875 MiB a core
  cache_ways: 15                  # assumed
  memory:
    size: 512 GiB                 # assumed
    latency: 97.02 ns             # measured by MLC
    bandwidth: 276.9 GB/s         # four times the fitted one
    bank_busy: 58.95 ns           # fitted to MLC's loaded latencies
per_node:
  2: {cores: 0, memory: {size: 256 GiB, bandwidth: 48.38 GB/s, bank_busy: 170.7 ns}}
interconnect:
  type: upi
  link:
    bandwidth: 1.194 Tb/s         # assumed: 1.5 times what the remote curve reached
    propagation: 7.855 ns         # fitted to MLC's idle latencies
    step_latency: 68.4 ns         # fitted to MLC's loaded latencies
    step_rate: 1.254 GB/s         # likewise
  controller_latency: 4.2 ns      # assumed; the links have the rest of each trip
  links:                          # the last stands for the second socket's slow way over the first
    - {from: 0, to: 1}
    - {from: 0, to: 2, type: cxl, bandwidth: 777.2 Gb/s, propagation: 67.42 ns}
    - {from: 1, to: 2, type: cxl, bandwidth: 235.1 Gb/s, propagation: 183.4 ns, bank_busy: 117.1 ns}
