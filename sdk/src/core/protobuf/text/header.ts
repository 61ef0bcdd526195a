import { maximumEdition } from '@bufbuild/protobuf';
import { Edition, type FileDescriptorProto } from '@bufbuild/protobuf/wkt';
import { quote } from '../../text.js';
import { readString } from './literals.js';
import { isString, type Statement, SyntaxProblem, type Token, unexpected } from './statements.js';

/** Applies a `syntax`, `edition`, `package` or `import` statement to its file. */
export function applyHeader(file: FileDescriptorProto, { tokens, end }: Statement): void {
  const [{ text: keyword, line }, second = end, third = end] = tokens as [Token, ...Token[]];
  const stringFrom = (index: number): string => {
    const wrong = tokens.length > index ? tokens.slice(index).find((token) => !isString(token)) : end;
    if (wrong) throw unexpected(wrong, wrong === (tokens[index] ?? end) ? 'a string' : '";"');
    return readString(tokens.slice(index));
  };
  if (keyword === 'import') {
    const kind = /^(public|weak|option)$/.test(second.text) ? second.text : undefined;
    addImport(file, stringFrom(kind ? 2 : 1), kind);
  } else if (keyword === 'package') {
    if (!/^[A-Za-z_]/.test(second.text)) throw unexpected(second, 'the name of a package');
    if (third !== end) throw unexpected(third, '";"');
    if (file.package) throw new SyntaxProblem('the file has a second package', line);
    file.package = second.text;
  } else {
    if (second.text !== '=') throw unexpected(second, '"="');
    const name = stringFrom(2);
    const edition = /^\d+$/.test(name) ? Edition[`EDITION_${name}` as keyof typeof Edition] : undefined;
    if (keyword === 'edition' && edition && edition <= maximumEdition)
      Object.assign(file, { syntax: 'editions', edition });
    else if (keyword === 'syntax' && name === 'proto3') file.syntax = name;
    else if (keyword !== 'syntax' || name !== 'proto2')
      throw new SyntaxProblem(`the ${keyword} ${quote(name)} is not known`, line);
  }
}

function addImport(file: FileDescriptorProto, name: string, kind: string | undefined): void {
  if (kind === 'public') file.publicDependency.push(file.dependency.length);
  if (kind === 'weak') file.weakDependency.push(file.dependency.length);
  (kind === 'option' ? file.optionDependency : file.dependency).push(name);
}
