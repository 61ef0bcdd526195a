import { Caller } from '../core/call/caller.js';
import { Dispatcher, type DispatcherOptions } from '../core/call/dispatcher.js';
import { IncomingCall } from '../core/call/incoming.js';
import { receivedMetadata } from '../core/call/metadata.js';
import { useService } from '../core/call/use-service.js';
import type { Implementation, Log } from '../core/contract/context.js';
import { implement } from '../core/contract/implement.js';
import { Chain, Events, State } from '../core/contract/services.gen.js';
import { readPayload, type Topic } from '../core/contract/topic.js';
import { PluginError } from '../core/errors/plugin-error.js';
import { createLog } from '../core/plugin/log.js';
import { isSameValue } from '../core/plugin/state.js';
import { quote } from '../core/text.js';
import { InProcessTransport } from '../core/transport/in-process.js';
import type { Value } from '../core/wire/messages.gen.js';
import { NO_BYTES } from '../core/wire/protobuf.js';
import { fromValue, NO_VALUE, toValue } from '../core/wire/value.js';

// The host's own services, in memory.

export interface LogRecord {
  readonly level: keyof Log;
  readonly message: string;
  /** The fields of the record, after conversion to JSON, as a host would receive them. */
  readonly fields: Record<string, unknown>;
}

export interface PublishedEvent {
  readonly topic: string;
  readonly payload: unknown;
}

export function capturingLog(records: LogRecord[]): Log {
  return createLog((line) => {
    const { '@level': level, '@message': message, '@timestamp': _time, ...fields } = JSON.parse(line);
    records.push({ level, message, fields });
  });
}

export function fakeState(state: Map<string, unknown>): Implementation {
  const read = (key: string): Value | undefined => (state.has(key) ? toValue(state.get(key)) : undefined);
  const write = (key: string, value: Value | undefined): void => {
    if (value?.json) state.set(key, fromValue(value));
    else state.delete(key);
  };
  return implement(State, {
    get: ({ key }) => ({ value: read(key) }),
    keys: () => ({ keys: [...state.keys()].sort() }),
    set({ key, value }) {
      write(key, value);
      return {};
    },
    swap({ key, expected, value }) {
      const current = read(key);
      if (!isSameValue(current, expected)) return { current };
      write(key, value);
      return { swapped: true };
    },
  });
}

export function fakeEvents(topics: readonly Topic[], captured: PublishedEvent[]): Implementation {
  return implement(Events, {
    async publish({ events }) {
      for (const { topic, payload = NO_VALUE } of events) {
        const declared = topics.find(({ name }) => name === topic) as Topic;
        captured.push({ topic, payload: await readPayload(declared, payload) });
      }
      return {};
    },
  });
}

/** `next` serves the implementations that stand in for the next plugin. */
export function fakeChain(next: Dispatcher): Implementation {
  return implement(Chain, {
    async next({ path, body }, { metadata, deadline, setHeader, setTrailer }) {
      const route = next.routes.get(path);
      if (!route) throw new PluginError('UNIMPLEMENTED', `the next option of testPlugin() does not implement ${path}`);
      const headers = Object.entries(metadata).map(([key, value]) => ({ key, value }));
      const incoming = new IncomingCall(headers, deadline);
      try {
        return { body: (await next.run(route, incoming, body)) ?? NO_BYTES };
      } finally {
        const set = incoming.response.takeAll();
        for (const [key, value] of Object.entries(receivedMetadata(set?.headers ?? []))) setHeader(key, value);
        for (const [key, value] of Object.entries(receivedMetadata(set?.trailers ?? []))) setTrailer(key, value);
      }
    },
  });
}

/** `needs` has the implementations that stand in for each of the other plugins. */
export function fakeUse(
  needs: Readonly<Record<string, readonly Implementation[]>>,
  options: DispatcherOptions,
): Implementation {
  const callers = new Map<string, Caller>();
  for (const [plugin, implementations] of Object.entries(needs)) {
    const transport = new InProcessTransport(new Dispatcher(options, implementations));
    const { maxMessageBytes } = options;
    callers.set(plugin, new Caller({ transport, peer: { plugin, isHost: false }, maxMessageBytes }));
  }
  return useService((plugin) => {
    const caller = callers.get(plugin);
    if (caller) return caller;
    throw new PluginError('PERMISSION_DENIED', `the needs option of testPlugin() has no ${quote(plugin)}`);
  });
}
