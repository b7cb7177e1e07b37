# Fitted by `simnuma target import` to published output of Intel's Memory Latency Checker:
# github.com/hpcleuven/VscDocumentation at f320f4f800ff,
# source/leuven/old_hardware/breniac/broadwell_mlc.txt
# Cores and caches are the processor's nominal figures.
version: 2
name: xeon2680v4-2s-cod
description: Two Xeon E5-2680 v4 (Broadwell), two nodes each, measured
nodes: 4
node:
  cores: 7                        # nominal
  clock: 2.4 GHz                  # nominal: the base clock
  work_per_cycle: 0.9709          # published for Broadwell
  reorder_window: 192             # with the next three, from Intel's optimisation manual
  demand_misses: 10
  tlb_entries: 1536
  private_cache: 256 KiB
  cache_hit: 18 ns                # usual for that core
  misses_in_flight: 17            # fitted to MLC's bandwidth times latency
  cache: 17.5 MiB                 # nominal
  cache_ways: 20                  # nominal
  cache_latency: 0 ps             # with the next, fitted to MLC's mean from cache to cache
  directory_latency: 0 ps         # fitted
  memory:
    size: 16 GiB                  # assumed
    latency: 76.45 ns             # measured by MLC
    bandwidth: 36.44 GB/s         # fitted to MLC's bandwidths
    bank_busy: 44.07 ns           # fitted to MLC's loaded latencies
per_node:                         # from the same sources as `node`
  0: {memory: {latency: 73.8 ns}}
  2: {memory: {latency: 73.7 ns}}
interconnect:
  type: qpi                       # nominal
  topology: graph
  link:
    bandwidth: 348.5 Gb/s         # assumed: what MLC measured for a hub's nodes, summed
    propagation: 15.79 ns         # fitted to MLC's idle latencies
    bank_busy: 25 ns              # assumed: how latency rose with load on a Xeon Gold 5218's links
  controller_latency: 8.8 ns      # assumed; the links have the rest of each trip
  switch_latency: 8.8 ns          # likewise
  links:                          # inferred from the latencies; figures as for `link`
    - {from: 0, to: 1, type: on-die, bandwidth: 156.3 Gb/s, propagation: 15.47 ns}
    - {from: 2, to: 3, type: on-die, bandwidth: 156.3 Gb/s, propagation: 15.47 ns}
    - {from: 0, to: hub0, type: on-die, bandwidth: 124 Gb/s, propagation: 0 ps}
    - {from: 1, to: hub0, type: on-die, bandwidth: 124 Gb/s, propagation: 0 ps}
    - {from: 2, to: hub1, type: on-die, bandwidth: 124 Gb/s, propagation: 0 ps}
    - {from: 3, to: hub1, type: on-die, bandwidth: 124 Gb/s, propagation: 0 ps}
    - {from: hub0, to: hub1}
  extra_latency:                  # what the links leave unexplained, by reader and home
    0: {1: 3.7 ns, 2: -2.9 ns, 3: 4.6 ns}
    1: {0: -3.7 ns, 2: -4 ns, 3: 2.8 ns}
    2: {0: -3.4 ns, 1: 3.6 ns, 3: 3.5 ns}
    3: {0: -3.9 ns, 1: 3.2 ns, 2: -3.6 ns}
