import { type Files, GENERATED_MARK } from '../language.js';
import type { Model } from '../model/model.js';
import { declareContract, declareError, declareTopic } from './contracts.js';
import { declareType } from './declarations.js';
import { GoTypes } from './go-types.js';
import { packageNameOf } from './identifiers.js';
import { Symbols } from './symbols.js';
import { func, sourceFile } from './syntax.js';

/** The package is always this one file, so that a later run leaves no stale file behind. */
const FILE = 'outrigger.gen.go';

export function generatePackage(model: Model, folderName: string): Files {
  const name = packageNameOf(folderName);
  const types = new GoTypes(new Symbols(model));
  const declared = model.types.map((type) => declareType(type, types));
  const registrations = declared.flatMap(({ registration }) => registration);
  const head = [
    `// ${GENERATED_MARK}`,
    '',
    `// Package ${name} has the types, contracts, topics and errors of an application.`,
    `package ${name}`,
  ];
  return {
    [FILE]: sourceFile(head, [
      ...declared.flatMap(({ declarations }) => declarations),
      ...model.topics.map((topic) => declareTopic(topic, types)),
      ...model.errors.map((error) => declareError(error, types)),
      ...model.contracts.flatMap((contract) => declareContract(contract, types)),
      ...(registrations.length > 0 ? [func('func init()', registrations)] : []),
    ]),
  };
}
