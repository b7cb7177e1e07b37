BENCHES += $(BUILD)/bench/slowdown $(BUILD)/bench/accuracy $(BUILD)/bench/footprint
BENCH_PACKAGES += bzip2 perl valgrind xz-utils zstd
test-build: $(BUILD)/bench/ratios
