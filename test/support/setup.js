import fc from 'fast-check';

// The same cases on every run. FC_SEED tries others.
fc.configureGlobal({ seed: Number(process.env.FC_SEED ?? 20240229), numRuns: 300 });

// A host under test is given its own logger. What has none stays quiet, unless somebody asks.
process.env.OUTRIGGER_LOG ??= 'silent';
