import type { Schema } from '@cfworker/json-schema';
import { quote } from '#core';
import type { CleanSchema } from './drafts.js';
import { validator } from './validator.cjs';

/** The dynamic anchors that are in force, by name. The name of a `$recursiveAnchor` is empty. */
export type Scope = ReadonlyMap<string, CleanSchema>;

/** The base of relative references. Addresses only name the parts of one schema, and are never fetched. */
const BASE = 'https://settings.invalid/';

/** Resolves the references of one schema. No other schema can see its identifiers. */
export class References {
  readonly #byAddress: Record<string, CleanSchema> = Object.create(null);
  /** The dynamic anchors of each resource. The validator does not know `$dynamicRef`. */
  readonly #anchors = new Map<string, Map<string, CleanSchema>>();

  constructor(root: CleanSchema) {
    validator().dereference(root as Schema, this.#byAddress as Record<string, Schema>, new URL(BASE));
    for (const schema of Object.values(this.#byAddress)) {
      const name = anchorOf(schema);
      if (name === undefined) continue;
      const resource = resourceOf(schema);
      this.#anchors.set(resource, (this.#anchors.get(resource) ?? new Map()).set(name, schema));
      if (name) this.#byAddress[`${resource}#${name}`] = schema;
    }
  }

  /** The scope inside `schema`. The outermost anchor of a name stays in force. */
  enter(schema: CleanSchema, scope: Scope): Scope {
    const added = [...(this.#anchors.get(resourceOf(schema)) ?? [])].filter(([name]) => !scope.has(name));
    return added.length > 0 ? new Map([...scope, ...added]) : scope;
  }

  targetsOf(schema: CleanSchema, scope: Scope): CleanSchema[] {
    const { $ref, $dynamicRef, $recursiveRef, __absolute_ref__: address } = schema as Record<string, string>;
    const targets = $ref === undefined ? [] : [this.#find($ref, address ?? resourceOf(schema))];
    const dynamic = $dynamicRef ?? $recursiveRef;
    if (dynamic === undefined) return targets;
    const url = new URL(dynamic, resourceOf(schema));
    const name = url.hash.slice(1);
    const target = this.#find(dynamic, url.href.replace(/#$/, ''));
    return [...targets, (anchorOf(target) === name && scope.get(name)) || target];
  }

  #find(reference: string, address: string): CleanSchema {
    const target = this.#byAddress[address];
    if (!target) throw new Error(`it refers to ${quote(reference)}, which is not a part of the schema`);
    return target;
  }
}

function anchorOf({ $dynamicAnchor, $recursiveAnchor }: CleanSchema): string | undefined {
  return $recursiveAnchor ? '' : ($dynamicAnchor as string | undefined);
}

function resourceOf(schema: CleanSchema): string {
  return ((schema as Schema).__absolute_uri__ ?? BASE).replace(/#.*/s, '');
}
