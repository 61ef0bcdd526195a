import { isDeepStrictEqual } from 'node:util';
import pLimit from 'p-limit';
import { hasCode, type Implementation, messageOf, outsideRequest } from '#core';
import { configure, offerServices, runHook, withinHookLimit } from '../../../instance/hooks.js';
import type { Instance } from '../../../instance/instance.js';
import { HIDDEN } from '../../../instance/output/secrets.js';
import { StartDeadline } from '../../../instance/start/deadline.js';
import { unlessMachineFault } from '../../../os/machine-fault.js';
import type { GivenSettings, SettingsSchema, Values } from '../../../settings/schema.js';
import { originBelow } from '../../spec/host-config.js';

/** A step's settings travel in a header, beside the caller's own. */
const MAX_STEP_BYTES = 4096;
const MAX_STEP_SECRETS = 50;

/** The host's own services for a process. They cost a socket, so `wanted` says if it needs them from its start. */
export type OwnServices = (instance: Instance) => { services: Implementation[]; wanted: boolean };

/** How far a process has come. */
type Progress = Partial<Record<'attached' | 'configured' | 'started', boolean>>;

/**
 * What the application has set for one plugin: its settings, and whether it sleeps. Every process gets the same,
 * whenever it starts, because changes and the steps of a start take turns.
 */
export class Tuning {
  /** Counts the changes, for whoever remembers something that follows from the settings. */
  revision = 0;
  asleep = false;
  #given: GivenSettings;
  /** Of the latest process to say it. */
  #lastSchema: SettingsSchema | undefined;
  #wraps: Promise<void> | undefined;
  readonly #members = new Map<Instance, Progress>();
  /** For the processes to come, which hear of them only in calls. */
  #stepSecrets: string[] = [];
  readonly #inTurn = pLimit(1);

  constructor(
    given: GivenSettings,
    private readonly ownServices: OwnServices,
    /** Of the version that serves. */
    private readonly servingSchema: () => SettingsSchema | undefined,
  ) {
    this.#given = given;
  }

  get schema(): SettingsSchema | undefined {
    return this.servingSchema() ?? this.#lastSchema;
  }

  /** Takes a process from its first answer to its first call. If this fails, the process is gone. */
  async activate(instance: Instance, signal: AbortSignal): Promise<void> {
    using limit = new StartDeadline({ ...instance.parts.options, signal });
    const member: Progress = {};
    this.#lastSchema = instance.info.settings;
    this.#members.set(instance, member);
    void instance.exited.then(() => this.#members.delete(instance));
    await activate(instance, limit, {
      offerServices: (signal) => this.#inTurn(() => this.#attach(instance, signal)),
      configure: (signal) =>
        this.#inTurn(async () => {
          await configure(instance, instance.info.settings.check(this.#given), { signal });
          member.configured = true;
        }),
      restoreSleep: (signal) =>
        this.#inTurn(async () => {
          if (this.asleep) await runHook(instance, 'sleep', { signal });
          member.started = true;
        }),
    });
  }

  /** With the defaults, and without the secrets. Until the plugin has said which those are, all are taken for one. */
  shown(): Values {
    const { schema } = this;
    const entries = Object.entries(this.#complete() ?? this.#given.values);
    return Object.fromEntries(entries.map(([key, value]) => [key, schema && !schema.isSecret(key) ? value : HIDDEN]));
  }

  /** Changes the settings of every process, or of none. */
  change(changes: Values): Promise<void> {
    return this.#inTurn(async () => {
      const [before, after] = [this.#given, this.#with(changes)];
      const schema = this.schema as SettingsSchema;
      const { complete } = schema.check(after);
      // Settings that the plugin has never accepted may be mended in any field.
      schema.checkChange(this.#complete() ?? complete, complete);
      const apply = (given: GivenSettings) => async (instance: Instance) =>
        withinHookLimit(instance, (options) => configure(instance, instance.info.settings.check(given), options));
      await this.#everywhere('configured', apply(after), apply(before));
      this.#given = after;
      this.revision++;
    });
  }

  /** The JSON to send with a call that has these settings on top of the plugin's. */
  forStep({ values, origin }: GivenSettings): string {
    const schema = this.schema as SettingsSchema;
    const joined = this.#with(values);
    const ownOrigin: GivenSettings['origin'] = (path) =>
      (Object.hasOwn(values, path[0] ?? '') ? origin : joined.origin)?.(path);
    const { given, complete } = schema.check({ values: joined.values, origin: ownOrigin });
    schema.checkChange(this.#complete() ?? complete, complete, origin);
    const json = JSON.stringify(Object.fromEntries(Object.keys(values).map((key) => [key, given.values[key]])));
    if (Buffer.byteLength(json) > MAX_STEP_BYTES) {
      throw schema.refusal(
        [{ path: [], message: `those of a step may take at most ${MAX_STEP_BYTES} bytes.` }],
        origin,
      );
    }
    this.#stepSecrets = [...new Set([...schema.secretsIn(given.values), ...this.#stepSecrets])].slice(
      0,
      MAX_STEP_SECRETS,
    );
    for (const { parts } of this.#members.keys()) parts.output.secrets.set('steps', this.#stepSecrets);
    return json;
  }

  setAsleep(asleep: boolean): Promise<void> {
    return this.#inTurn(async () => {
      if (this.asleep === asleep) return;
      const hook = (name: 'sleep' | 'resume') => (instance: Instance) =>
        withinHookLimit(instance, (options) => runHook(instance, name, options));
      const [there, back] = asleep ? [hook('sleep'), hook('resume')] : [hook('resume'), hook('sleep')];
      // No call may come between the two hooks.
      this.asleep = true;
      await this.#everywhere('started', there, back).catch((error) => {
        this.asleep = !asleep;
        throw error;
      });
      this.asleep = asleep;
    });
  }

  /** Resolves when every process can reach the host, as one that wraps others has to. */
  prepareToWrap(): Promise<void> {
    this.#wraps ??= outsideRequest(() =>
      this.#inTurn(async () => {
        for (const instance of this.#members.keys()) {
          const attaching = withinHookLimit(instance, ({ signal }) => this.#attach(instance, signal));
          await attaching.catch(() => instance.killAsUnhealthy('it did not accept the host services'));
        }
      }),
    );
    return this.#wraps;
  }

  async #attach(instance: Instance, signal: AbortSignal): Promise<void> {
    const member = this.#members.get(instance);
    if (!member || member.attached) return;
    instance.parts.output.secrets.set('steps', this.#stepSecrets);
    const { services, wanted } = this.ownServices(instance);
    const { info, parts } = instance;
    member.attached =
      Boolean(parts.options.services?.length) || (info.described && (wanted || this.#wraps !== undefined));
    if (member.attached) await offerServices(instance, info.described ? services : [], signal);
  }

  #complete(given = this.#given): Values | undefined {
    try {
      return this.schema?.check(given).complete;
    } catch (error) {
      return unlessMachineFault(error);
    }
  }

  #with(changes: Values): GivenSettings {
    const { values, origin } = this.#given;
    // What `shown` gives can be sent back: its word for a secret, and a default that could not be given, change nothing.
    const shown = this.shown();
    const isEcho = (key: string, value: unknown): boolean =>
      isDeepStrictEqual(value, shown[key]) &&
      (value === HIDDEN || !this.#complete({ values: { ...values, [key]: value }, origin }));
    const real = Object.entries(changes).filter(([key, value]) => !isEcho(key, value));
    const changed = Object.fromEntries(real);
    return { values: { ...values, ...changed }, origin: originBelow(origin, [], changed) };
  }

  /** Not those of an old version that is finishing its calls. */
  #live(stage: keyof Progress): Instance[] {
    const serves = (instance: Instance): boolean => instance.running && !instance.session.caller.refusing;
    return [...this.#members].filter(([instance, member]) => member[stage] && serves(instance)).map(([each]) => each);
  }

  /** A process that may be left in between is replaced, and the next gets what holds then. */
  async #everywhere(stage: keyof Progress, apply: Change, undo: Change): Promise<void> {
    const done: Instance[] = [];
    for (const instance of this.#live(stage)) {
      try {
        await apply(instance);
        done.push(instance);
      } catch (error) {
        if (hasCode(error, 'DEADLINE_EXCEEDED') || hasCode(error, 'UNAVAILABLE')) {
          await instance.session.investigate();
          instance.killAsUnhealthy(`it did not finish a hook: ${messageOf(error)}`);
        }
        const undoIn = (each: Instance): Promise<void> =>
          undo(each).catch(() =>
            each.killAsUnhealthy('it could not take back a change that another process had refused'),
          );
        await Promise.all(done.map(undoIn));
        throw instance.crash ?? error;
      }
    }
  }
}

type Change = (instance: Instance) => Promise<void>;

import { activate } from '../../../instance/start/activate.js';
