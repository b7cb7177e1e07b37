# Each bench/NAME.c in BENCHES prints one table. `make bench B=NAME` runs one of them.

$(BUILD)/bench/%: $(BUILD)/obj/bench/%.o $(call objects,$(wildcard bench/common/*.c)) $(LIB)
	@mkdir -p $(@D)
	@echo "  LD  $@"
	$(Q)$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $(filter-out $(LIB),$^) $(LIB) $(LDLIBS)

.SECONDARY: $(call objects,$(wildcard bench/*.c bench/common/*.c))

BENCHES += $(BUILD)/bench/parallel $(BUILD)/bench/time $(BUILD)/bench/placement $(BUILD)/bench/import
BENCHES += $(BUILD)/bench/calls $(BUILD)/bench/allocations
BENCH_PROGRAMS := $(patsubst %.c,$(BUILD)/%,$(wildcard bench/programs/*.c))
BENCH_PATH := $(abspath $(BUILD) $(BUILD)/tests/programs $(BUILD)/examples $(BUILD)/bench/programs)

$(BUILD)/bench/parallel: $(call objects,$(wildcard bench/parallel/*.c)) | $(BENCH_PROGRAMS)

$(BUILD)/bench/placement: $(call objects,$(wildcard bench/placement/*.c))

$(BUILD)/bench/calls: | $(BUILD)/bench/programs/calls
$(BUILD)/bench/allocations: | $(BUILD)/bench/programs/allocations

# These take nothing from CFLAGS: bench/parallel.csv holds their counts at -O2.
$(BENCH_PROGRAMS): $(BUILD)/%: %.c
	@mkdir -p $(@D)
	@echo "  CC  $<"
	$(Q)$(CC) $(LANGUAGE) $(WARNINGS) -O2 -g -MMD -MP -pthread -o $@ $< -lm

.PHONY: bench
bench:
	@tools/install-packages $(PACKAGES) $(TEST_PACKAGES) $(BENCH_PACKAGES)
	@$(SUBMAKE) test-build $(BENCHES)
	@status=0; for bench in $(if $(B),$(BUILD)/bench/$(B),$(BENCHES)); do \
		PATH="$(subst $() ,:,$(BENCH_PATH)):$$PATH" $$bench || status=1; \
		echo; \
	done; exit $$status
