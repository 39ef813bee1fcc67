// The fields of one product that is typed in, with its sizes.
import type { VNode } from 'preact';

import type { Item, Schemas } from '../api/types.js';
import { FieldError } from '../forms/errors.js';
import { AmountField, NumberField, TextField } from '../forms/fields.js';
import { readAmount, readCount } from '../forms/numbers.js';
import type { Binding } from '../forms/state.js';
import { isFilled, variantsForApi, VariantsTable, type VariantValues } from './variants-table.js';

export interface ProductValues {
  sku: string;
  name: string;
  price: string;
  limit_per_buyer: string;
  stock: string;
  variants: VariantValues[];
}

export const EMPTY_PRODUCT: ProductValues = { sku: '', name: '', price: '', limit_per_buyer: '1', stock: '', variants: [] };

export function productValues({ sku, name, price, limit_per_buyer: limit, stock, cap, variants }: Item): ProductValues {
  const sizes = variants?.map((variant) => ({ sku: variant.sku, name: variant.name, stock: String(variant.stock), price: variant.has_own_price ? variant.price : '' }));
  return { sku, name, price, limit_per_buyer: String(limit), stock: String((sizes ? cap : stock) ?? ''), variants: sizes ?? [] };
}

export function isProductFilled({ sku, name, price, stock, variants }: ProductValues): boolean {
  return [sku, name, price, stock].some((text) => text.trim()) || variants.some(isFilled);
}

/** `path` is its name in the API, such as `items[2]`. */
export function productForApi(product: ProductValues, path: string, currency: string): Schemas['NewItem'] {
  const empty = (['name', 'sku'] as const).find((name) => !product[name].trim());
  if (empty) throw new FieldError(`${path}.${empty}`, 'must be filled in');
  return {
    sku: product.sku.trim(),
    name: product.name.trim(),
    price: readAmount(`${path}.price`, product.price, currency),
    limit_per_buyer: readCount(`${path}.limit_per_buyer`, product.limit_per_buyer),
    stock: product.stock.trim() || !product.variants.some(isFilled) ? readCount(`${path}.stock`, product.stock) : null,
    variants: variantsForApi(product.variants, `${path}.variants`, currency),
  };
}

/** No field is required as such, since a product that is left empty is skipped. */
export function ProductFields({ path, value, onChange }: { path: string; value: ProductValues; onChange(changes: Partial<ProductValues>): void }): VNode {
  const bind = (name: Exclude<keyof ProductValues, 'variants'>): Binding<string> & { field: string; isOptional: true } =>
    ({ name: `product_${name}`, field: `${path}.${name}`, value: value[name], onChange: (text) => onChange({ [name]: text }), isOptional: true });
  return (
    <>
      <fieldset>
        <TextField {...bind('name')} label="Product name" />
        <TextField {...bind('sku')} label="Product SKU" />
        <AmountField {...bind('price')} label="Product price" placeholder="129.00" />
      </fieldset>
      <fieldset>
        <NumberField {...bind('limit_per_buyer')} label="Limit per buyer" min={1} />
        <TextField {...bind('stock')} label="Stock (with sizes: an optional cap on all of them)" inputMode="numeric" />
      </fieldset>
      <VariantsTable path={`${path}.variants`} value={value.variants} onChange={(variants) => onChange({ variants })} />
    </>
  );
}
