# The measurements that the docs show. evaluation.md says what DATA must hold.
#
#     make figures DATA=folder AUDFPRINT="python audfprint.py" OLAF=olaf_core PANAKO=panako.jar
#
# Each writes its tables to $(OUT)/NAME.txt, and its report to $(OUT)/NAME/. A run that was stopped
# goes on where it was, and a change to the source measures again. FIGURES="speed quick" runs some.
DATA ?= data
OUT ?= $(DATA)/figures
SCALE ?= 100000
FINDER ?= audio-offset-finder
AUDFPRINT ?= $(VENV)/bin/audfprint
FIGURES ?= speed kernels quick phone strangers conditions landmarks shortlist versions sweep radio heard \
	streams sync duplicates repeats wide \
	panako-olaf panako-panako ablation solvers unrelated scale

EVAL = $(VENV)/bin/rerank eval
RUN = $(VENV)/bin/python
ONE_THREAD = OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1
WORK = $(DATA)/work
CORPUS = $(DATA)/music --half held-out --work $(WORK) --out $(OUT)/$*
SOUNDS = $(foreach kind,noise rooms speech devices,--$(kind) $(DATA)/held-out/$(kind))
QUICK = $(EVAL) quick $(CORPUS) $(SOUNDS) --recordings $(DATA)/recordings/truth.csv
CONDITIONS = $(EVAL) conditions $(CORPUS) $(SOUNDS) --seed 1
PROGRAMMES = $(EVAL) programmes $(CORPUS) --speech $(DATA)/held-out/speech --queries 12
BESIDE_PANAKO = $(EVAL) conditions $(DATA)/music/emotify/rock --half held-out --out $(OUT)/$* \
	--work $(WORK)/rock --engine panako $(if $(PANAKO),--panako "$(PANAKO)") \
	--seed 1 --queries 20 --conditions core --parts rerank,shortlist

figure-speed = $(EVAL) speed $(CORPUS) --audfprint "$(AUDFPRINT)" $(if $(OLAF),--olaf "$(OLAF)")
figure-kernels = $(RUN) tests/support/kernels.py $(DATA)/music/debian/wesnoth/knolls.ogg
figure-quick = $(QUICK)
figure-ablation = $(QUICK) --ablate
figure-phone = $(EVAL) batch $(DATA)/phone/truth.csv --out $(OUT)/$* --cache-dir $(WORK)/cache \
	--db $(DATA)/phone/references --db $(DATA)/music
figure-strangers = $(EVAL) batch $(DATA)/clips/truth.csv --out $(OUT)/$* --cache-dir $(WORK)/cache \
	--db $(DATA)/clips/references --db $(DATA)/music
figure-conditions = $(CONDITIONS) --queries 40 --parts rerank,unknown \
	--conditions clean,core,frontier,summit,field,vocoder
figure-landmarks = $(CONDITIONS) --queries 40 --conditions clean,core \
	--parts landmarks,landmarks-unknown
figure-shortlist = $(CONDITIONS) --queries 20 --conditions core --parts unindexed,shortlist,alone,ablation
figure-versions = $(CONDITIONS) --queries 40 --conditions versions --parts rerank,ablation
figure-sweep = $(EVAL) sweep $(CORPUS)
figure-radio = $(PROGRAMMES) --seed 1 --stations plain,fast,no-audio,unknown
figure-heard = $(PROGRAMMES) --seed 201 --stations adverts,processed,cues,mixes,speeds
figure-streams = $(RUN) tests/support/streams.py $(firstword $(wildcard $(WORK)/mix-*/long-0-show.wav)) \
	50 -- --db $(DATA)/music --cache-dir $(WORK)/cache
figure-sync = $(RUN) tests/support/takes.py $(DATA)/music/debian \
	--noise $(DATA)/held-out/noise --rooms $(DATA)/held-out/rooms --speech $(DATA)/held-out/speech
figure-duplicates = RERANK_CACHE_DIR=$(WORK)/cache $(RUN) tests/support/planted.py $(WORK)/copies \
	$(DATA)/music/debian --copies 56
figure-repeats = $(ONE_THREAD) RERANK_CACHE_DIR=$(WORK)/cache $(RUN) tests/support/rotation.py $(WORK)/day \
	$(DATA)/music --speech $(DATA)/held-out/speech
figure-wide = $(RUN) tests/support/wide.py $(WORK)/wide $(DATA)/4q $(DATA)/podcast \
	--audfprint "$(AUDFPRINT)" --olaf "$(OLAF)" --finder "$(FINDER)"
figure-panako-olaf = $(BESIDE_PANAKO) --strategy olaf
figure-panako-panako = $(BESIDE_PANAKO) --strategy panako
figure-solvers = $(EVAL) solvers $(addprefix $(DATA)/lfcsp/,large songs small) --out $(OUT)/$* \
	--time-limit 3 --jobs 1
figure-unrelated = $(RUN) tests/support/unrelated.py
figure-scale = $(EVAL) scale $(CORPUS) $(SOUNDS) --seed 1 --queries 24 --seconds 30 \
	--recordings $(DATA)/recordings/truth.csv --tracks $(SCALE)

# One at a time: they share a database, and some are timed.
.PHONY: figures
figures: $(VENV)/.tests
	$(MAKE) --jobs 1 $(FIGURES:%=$(OUT)/%.txt)

SOURCE = $(shell find rerank adapters corpus eval tests/support -name '*.py' -o -name '*.json')
$(OUT)/%.txt: $(SOURCE) docs/figures.mk
	$(if $(figure-$*),,$(error $*: no such figure; docs/figures.mk lists them))
	mkdir -p $(OUT)
	$(figure-$*) > $@.part
	mv $@.part $@
