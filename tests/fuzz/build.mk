# make test-sanitized and make fuzz share one build by clang, with ASan and UBSan, in a folder of
# its own. docs/testing.md describes them.

SANITIZED := $(BUILD)/sanitized
SANITIZER_PACKAGES := clang libclang-rt-dev
SANITIZER_FLAGS := -O1 -gline-tables-only -fsanitize=address,undefined -fno-sanitize-recover=all
SANITIZED_MAKE = $(SUBMAKE) -s BUILD=$(SANITIZED) CC=clang CFLAGS='$(SANITIZER_FLAGS)' \
	WERROR= SANITIZING=1
FUZZERS := $(basename $(notdir $(wildcard tests/fuzz/*.c)))

# The quick tests among those that run no workload.
SANITIZED_TESTS := base/ cli/usage coherence/ daemon/placement daemon/recording daemon/view \
	import/files:an_import import/files:tools import/topologies netsim/idle netsim/routes report/ stall/storage \
	target/ timeaxis/meaning timeaxis/scheduler

ifdef SANITIZING
# Only the code that is fuzzed pays for the fuzzer's counters.
FUZZED_SOURCES := $(call sources,base target analysis/language analysis/kinds daemon/recording \
	explore/advice daemon/replay/attribution daemon/replay/misses daemon/replay/os) \
	$(wildcard daemon/replay/time/*.c) daemon/replay/region.c analysis/model.c $(wildcard tests/fuzz/*.c)
$(call objects,$(FUZZED_SOURCES)): private override CFLAGS += -fsanitize=fuzzer-no-link

$(BUILD)/fuzz/%: $(BUILD)/obj/tests/fuzz/%.o $(LIB)
	@mkdir -p $(@D)
	@echo "  LD  $@"
	$(Q)$(CC) $(CFLAGS) -fsanitize=fuzzer $(LDFLAGS) -o $@ $^ $(LDLIBS)

.SECONDARY: $(call objects,$(wildcard tests/fuzz/*.c))
endif

.PHONY: sanitized-build test-sanitized fuzz
sanitized-build:
	@$(SANITIZED_MAKE) all $(SANITIZED)/tests/run $(addprefix $(SANITIZED)/fuzz/,$(FUZZERS))

test-sanitized:
	@tools/install-packages $(PACKAGES) $(SANITIZER_PACKAGES)
	@$(SANITIZED_MAKE) all $(SANITIZED)/tests/run
	@ASAN_OPTIONS=detect_leaks=0:quarantine_size_mb=8 $(SANITIZED)/tests/run $(or $(T),$(SANITIZED_TESTS))

fuzz:
	@tools/install-packages $(PACKAGES) $(SANITIZER_PACKAGES)
	@$(SANITIZED_MAKE) $(addprefix $(SANITIZED)/fuzz/,$(or $(F),$(FUZZERS)))
	@tests/fuzz/run $(SANITIZED)/fuzz "$(FUZZ_SECONDS)" $(or $(F),$(FUZZERS))
