// The `grpc-timeout` header: up to eight digits, and a unit.

const MAX_VALUE = 99_999_999;

export function formatTimeout(ms: number): string {
  const left = Math.max(1, Math.ceil(ms));
  return left > MAX_VALUE ? `${Math.ceil(left / 1000)}S` : `${left}m`;
}
