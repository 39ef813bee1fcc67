// What ties Vendure's variants to a drop, and its order lines to holds.
import { type CustomFieldConfig, LanguageCode, type ProductVariant } from '@vendure/core';

declare module '@vendure/core/dist/entity/custom-entity-fields' {
  interface CustomProductVariantFields {
    doorbusterSale?: string | null;
    doorbusterSku?: string | null;
    doorbusterVariant?: string | null;
  }

  interface CustomOrderLineFields {
    doorbusterHold?: string | null;
  }
}

function textField(name: string, label: string): CustomFieldConfig {
  return { name, type: 'string', nullable: true, label: [{ languageCode: LanguageCode.en, value: label }] };
}

export const VARIANT_FIELDS = [
  textField('doorbusterSale', 'Doorbuster sale'),
  textField('doorbusterSku', 'Doorbuster item'),
  textField('doorbusterVariant', 'Doorbuster variant'),
];

export const LINE_FIELDS = [textField('doorbusterHold', 'Doorbuster hold')];

export function isInDrop(variant: ProductVariant): boolean {
  return Boolean(variant.customFields.doorbusterSale);
}
