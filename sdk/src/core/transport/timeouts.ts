// The `grpc-timeout` header: up to eight digits, and a unit.

const MAX_VALUE = 99_999_999;
const UNIT_MS = { n: 1e-6, u: 1e-3, m: 1, S: 1000, M: 60_000, H: 3_600_000 };

/** Rounds up, so that the server's timer never fires before the caller's. `ms` is at most `MAX_TIMEOUT_MS`. */
export function formatTimeout(ms: number): string {
  const unit = (['m', 'S', 'M'] as const).find((each) => ms <= MAX_VALUE * UNIT_MS[each]) ?? 'H';
  return `${Math.max(1, Math.ceil(ms / UNIT_MS[unit]))}${unit}`;
}

/** Returns milliseconds, or undefined if the header is malformed. */
export function parseTimeout(header: string): number | undefined {
  const [, value, unit] = /^(\d{1,8})([numSMH])$/.exec(header) ?? [];
  return unit ? Number(value) * UNIT_MS[unit as keyof typeof UNIT_MS] : undefined;
}
