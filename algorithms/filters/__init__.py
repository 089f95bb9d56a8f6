"""Operations on plain arrays: distance transforms, blurring and resampling."""
