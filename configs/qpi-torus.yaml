# A target machine of Liu et al., "SimNUMA: Simulating NUMA-Architecture Multiprocessor Systems
# Efficiently", who take it from 16 to 256 nodes: use --set nodes=N. They give the cores, the
# topology and the link's bandwidth. The nodes are those of xeon5600-2s; the rest is assumed.
version: 2
name: qpi-torus
description: Quad-core nodes in a 2D torus of QPI at 80 Gb/s
nodes: 16
node:
  cores: 4
  clock: 2.4 GHz                  # nominal: the base clock
  work_per_cycle: 0.7262          # published for Westmere
  reorder_window: 128             # with the next three, from Intel's optimisation manual
  demand_misses: 10
  tlb_entries: 512
  private_cache: 256 KiB
  cache_hit: 17 ns                # usual for that core
  cache: 12 MiB
  memory: {size: 6 GiB, latency: 65 ns, bandwidth: 25.6 GB/s}
interconnect:
  type: qpi
  topology: torus
  link: {bandwidth: 80 Gb/s}
