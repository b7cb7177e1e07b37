# Fitted by `simnuma target import` to the two matrices of Intel's Memory Latency Checker in public
# notes of unknown origin. Only the host's name there says that it is a Sapphire Rapids.
version: 2
name: sapphire-rapids-2s
description: Two Sapphire Rapids of unknown model, measured
nodes: 2
node:
  cores: 28                       # estimated from MLC's bandwidth times latency
  threads_per_core: 2             # nominal
  clock: 2 GHz                    # assumed
  work_per_cycle: 1.404           # published for Golden Cove
  reorder_window: 512             # with the next three, from Intel's optimisation manual
  demand_misses: 16
  tlb_entries: 2048
  private_cache: 2 MiB
  cache_hit: 33 ns                # usual for that core
  misses_in_flight: 24            # assumed; enough for the bandwidths
  cache: 52.5 MiB                 # nominal: 1.875 MiB a core
  cache_ways: 15                  # nominal
  memory:
    size: 128 GiB                 # assumed
    latency: 113 ns               # measured by MLC
    bandwidth: 112.6 GB/s         # fitted to MLC's bandwidths
per_node:
  1: {memory: {latency: 106.4 ns}}
interconnect:
  type: upi
  link:
    bandwidth: 722.5 Gb/s         # fitted to MLC's bandwidths
    propagation: 13.8 ns          # fitted to MLC's idle latencies
    bank_busy: 25 ns              # assumed: how latency rose with load on a Xeon Gold 5218's links
  controller_latency: 7.3 ns      # assumed; the links have the rest of each trip
  extra_latency:                  # what the links leave unexplained, by reader and home
    0: {1: 2.5 ns}
    1: {0: -2.5 ns}
