/**
 * Turns a class of Adyen's package into the JSON that it stands for. Use it with `satisfies`, so that none of those
 * types reaches our declarations: the package is not installed with ours.
 */
export type Wire<Model> = Model extends Date
  ? string
  : Model extends string
    ? `${Model}`
    : Model extends object
      ? { [Key in keyof Model]: Wire<Model[Key]> }
      : Model;
