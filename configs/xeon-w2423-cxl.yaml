# Fitted by `simnuma target import` to published output of Intel's Memory Latency Checker:
# github.com/SlugLab/CXLMemSim at 71c5979370a2, artifact/mlc-sapphirerapids.txt
# The second node is presumably CXL memory; the source does not say.
# Cores and caches are the processor's nominal figures.
version: 2
name: xeon-w2423-cxl
description: One Xeon w3-2423 and a far node without CPUs, measured
nodes: 2
node:
  cores: 6                        # nominal
  clock: 2.1 GHz                  # nominal: the base clock
  work_per_cycle: 1.404           # published for Golden Cove
  reorder_window: 512             # with the next three, from Intel's optimisation manual
  demand_misses: 16
  tlb_entries: 2048
  private_cache: 2 MiB
  cache_hit: 33 ns                # usual for that core
  misses_in_flight: 29            # fitted to MLC's bandwidth times latency
  cache: 15 MiB                   # nominal
  cache_ways: 15                  # nominal
  memory:
    size: 16 GiB                  # assumed
    latency: 106.3 ns             # measured by MLC
    bandwidth: 28.6 GB/s          # fitted to MLC's bandwidths
    bank_busy: 67.02 ns           # fitted to MLC's loaded latencies
per_node:                         # from the same sources as `node`
  1: {cores: 0, memory: {bandwidth: 19.23 GB/s}}
interconnect:
  type: cxl                       # assumed
  topology: full
  link:
    bandwidth: 311 Gb/s           # fitted to MLC's bandwidths
    propagation: 143.6 ns         # fitted to MLC's idle latencies
    bank_busy: 25 ns              # assumed: how latency rose with load on a Xeon Gold 5218's links
  controller_latency: 10 ns       # assumed; the links have the rest of each trip
