# Fitted by `simnuma target import` to published output of Intel's Memory Latency Checker:
# github.com/hpcleuven/VscDocumentation at f320f4f800ff,
# source/leuven/old_hardware/genius/skylake_mlc.txt
# Cores and caches are the processor's nominal figures.
version: 2
name: xeon6140-2s
description: Two Xeon Gold 6140 (Skylake), measured
nodes: 2
node:
  cores: 18                       # nominal
  clock: 2.3 GHz                  # nominal: the base clock
  work_per_cycle: 1               # published for Skylake
  reorder_window: 224             # with the next three, from Intel's optimisation manual
  demand_misses: 10
  tlb_entries: 1536
  private_cache: 1 MiB
  cache_hit: 25 ns                # usual for that core
  misses_in_flight: 17            # fitted to MLC's bandwidth times latency
  cache: 24.75 MiB                # nominal
  cache_ways: 11                  # nominal
  cache_latency: 35.62 ns         # with the next, fitted to MLC's mean from cache to cache
  directory_latency: 26.72 ns     # fitted
  memory:
    size: 16 GiB                  # assumed
    latency: 89.65 ns             # measured by MLC
    bandwidth: 107.1 GB/s         # fitted to MLC's bandwidths
    bank_busy: 67.41 ns           # fitted to MLC's loaded latencies
interconnect:
  type: upi                       # assumed
  topology: full
  link:
    bandwidth: 392.8 Gb/s         # fitted to MLC's bandwidths
    propagation: 11.95 ns         # fitted to MLC's idle latencies
    bank_busy: 25 ns              # assumed: how latency rose with load on a Xeon Gold 5218's links
  controller_latency: 6.7 ns      # assumed; the links have the rest of each trip
