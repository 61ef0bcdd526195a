import type { PluginError } from '#core';

/**
 * - `idle`: no process runs, and the next call starts one.
 * - `starting`: the first processes are starting. Calls wait.
 * - `running`: at least one process is up.
 * - `restarting`: none is up, and a replacement is due. Calls wait.
 * - `disabled`: none is up, and none is due. Calls fail until a reload.
 * - `closed`: unloaded, for good.
 *
 * A reload is no state. The new version starts beside the old one, and the switch is the event `up`.
 */
export type State =
  | { readonly name: 'idle' | 'starting' | 'running' | 'restarting' }
  | { readonly name: 'disabled' | 'closed'; readonly error: PluginError };

export type Event =
  | { readonly name: 'wake' | 'up' | 'allDown' | 'rest' }
  | { readonly name: 'giveUp' | 'close'; readonly error: PluginError };

const TRANSITIONS: Record<Event['name'], { from: readonly State['name'][]; to: State['name'] }> = {
  /** A call has come, or the plugin is not lazy. */
  wake: { from: ['idle'], to: 'starting' },
  /** A process is ready: after a start, a restart or a reload. */
  up: { from: ['idle', 'starting', 'restarting', 'disabled'], to: 'running' },
  /** The last process has crashed. */
  allDown: { from: ['running'], to: 'restarting' },
  /** The idle time has passed, or the start that a call triggered has failed. */
  rest: { from: ['starting', 'running'], to: 'idle' },
  /** No process is left, and the budget allows no other. */
  giveUp: { from: ['starting', 'running', 'restarting'], to: 'disabled' },
  close: { from: ['idle', 'starting', 'running', 'restarting', 'disabled'], to: 'closed' },
};

/** An event that means nothing in this state returns the state itself. */
export function transition(state: State, event: Event): State {
  const { from, to } = TRANSITIONS[event.name];
  return from.includes(state.name) ? ({ ...event, name: to } as State) : state;
}
