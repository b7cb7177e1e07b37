# Fitted by `simnuma target import` to published output of Intel's Memory Latency Checker:
# github.com/ikawrakow/ik_llama.cpp at 8337e4cd3861, a user's comment in
# github-data/discussions/201 - What is the NUMA situation _.md
# Cores and caches are the processor's nominal figures.
# Not matched: node 2 read node 4 at 27.9 GB/s; this target gives 93.7.
# Not matched: node 5 read node 1 at 44.9 GB/s; this target gives 93.7.
version: 2
name: xeon6980p-2s-snc3
description: Two Xeon 6980P (Granite Rapids), three nodes each, measured
nodes: 6
node:
  cores: 43                       # nominal
  clock: 2 GHz                    # nominal: the base clock
  work_per_cycle: 1.404           # published for Redwood Cove
  reorder_window: 512             # with the next three, from Intel's optimisation manual
  demand_misses: 16
  tlb_entries: 2048
  private_cache: 2 MiB
  cache_hit: 33 ns                # usual for that core
  misses_in_flight: 27            # fitted to MLC's bandwidth times latency
  cache: 168 MiB                  # nominal
  cache_ways: 16                  # nominal
  cache_latency: 46.5 ns          # with the next, fitted to MLC's mean from cache to cache
  directory_latency: 34.87 ns     # fitted
  memory:
    size: 16 GiB                  # assumed
    latency: 106.5 ns             # measured by MLC
    bandwidth: 191.7 GB/s         # fitted to MLC's bandwidths
    bank_busy: 107.3 ns           # fitted to MLC's loaded latencies
per_node:                         # from the same sources as `node`
  0: {memory: {latency: 138.7 ns}}
  1: {memory: {latency: 134.4 ns}}
  3: {memory: {latency: 102 ns}}
  4: {memory: {latency: 102.4 ns}}
  5: {memory: {latency: 103.8 ns}}
  2,5: {cores: 42}                # 128 a socket
interconnect:
  type: upi                       # assumed
  topology: graph
  link:
    bandwidth: 3.162 Tb/s         # assumed: what MLC measured for a hub's nodes, summed
    propagation: 153.5 ns         # fitted to MLC's idle latencies
    bank_busy: 25 ns              # assumed: how latency rose with load on a Xeon Gold 5218's links
  controller_latency: 2.8 ns      # assumed; the links have the rest of each trip
  switch_latency: 2.8 ns          # likewise
  links:                          # inferred from the latencies; figures as for `link`
    - {from: 0, to: 1, type: on-die, bandwidth: 2.263 Tb/s, propagation: 7.959 ns}
    - {from: 0, to: 2, type: on-die, bandwidth: 2.263 Tb/s, propagation: 24.03 ns}
    - {from: 1, to: 2, type: on-die, bandwidth: 2.263 Tb/s, propagation: 7.434 ns}
    - {from: 3, to: 4, type: on-die, bandwidth: 2.263 Tb/s, propagation: 5.934 ns}
    - {from: 3, to: 5, type: on-die, bandwidth: 2.263 Tb/s, propagation: 19.16 ns}
    - {from: 4, to: 5, type: on-die, bandwidth: 2.263 Tb/s, propagation: 5.734 ns}
    - {from: 0, to: hub0, type: on-die, bandwidth: 750 Gb/s, propagation: 0 ps}
    - {from: 1, to: hub0, type: on-die, bandwidth: 750 Gb/s, propagation: 0 ps}
    - {from: 2, to: hub0, type: on-die, bandwidth: 750 Gb/s, propagation: 0 ps}
    - {from: 3, to: hub1, type: on-die, bandwidth: 750 Gb/s, propagation: 0 ps}
    - {from: 4, to: hub1, type: on-die, bandwidth: 750 Gb/s, propagation: 0 ps}
    - {from: 5, to: hub1, type: on-die, bandwidth: 750 Gb/s, propagation: 0 ps}
    - {from: hub0, to: hub1}
  extra_latency:                  # what the links leave unexplained, by reader and home
    0: {1: 6 ns, 2: 42.3 ns, 3: -39.3 ns, 4: 41.4 ns, 5: 9.9 ns}
    1: {0: -6 ns, 2: 37.3 ns, 3: -18.2 ns, 4: 14.4 ns, 5: 44.5 ns}
    2: {0: -42.2 ns, 1: -37.3 ns, 3: 74.4 ns, 4: 79.4 ns, 5: 17.3 ns}
    3: {0: -74.1 ns, 1: 10.2 ns, 2: 7.7 ns, 4: 3.5 ns, 5: 3.7 ns}
    4: {0: -50.4 ns, 1: -13.2 ns, 2: -16.7 ns, 3: -3.5 ns, 5: 3.2 ns}
    5: {0: -24.7 ns, 1: -16.3 ns, 2: -45.5 ns, 3: -3.7 ns, 4: -3.3 ns}
